"""R-style formulas become predictors and a response.

formulaic parses the formula, expands its terms, codes the factors and records the columns. Each
variable is evaluated here, since that is where gaps, integers and outside values need care.
"""

from lstkern._inputs.formula.encoder import FormulaEncoder
from lstkern._inputs.formula.model import evaluate_formula
from lstkern._inputs.formula.terms import formula_columns, mentioned_names

__all__ = ["FormulaEncoder", "evaluate_formula", "formula_columns", "mentioned_names"]
