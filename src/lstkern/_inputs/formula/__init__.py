"""R-style formulas become predictors and a response.

formulaic parses the formula, expands its terms, codes the factors and records the columns. Each
variable is evaluated here, since that is where gaps, integers and outside values need care.
"""
