from_formula=None
