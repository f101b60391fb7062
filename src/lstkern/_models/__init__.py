"""The kinds of model. `_search.driver` says what each must supply."""
