"""Arrays, frames and formulas become checked data, and an encoder that `predict` reuses."""
