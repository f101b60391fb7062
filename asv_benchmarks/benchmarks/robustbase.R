# Usage: Rscript robustbase.R METHOD COLUMNS CASES FILE
# FILE holds doubles: each case's number of rows, and then its table [X, y] by column. Prints a line
# a case: the seconds that the fit took, then its parameters (NaN if it failed). lmrob_errors adds
# their standard errors.
suppressMessages(library(robustbase))
arguments <- commandArgs(trailingOnly = TRUE)
p <- as.integer(arguments[2])
methods <- list(
  ltsReg = function(X, y) ltsReg(X, y, mcd = FALSE)$coefficients,
  lmrob = function(X, y) lmrob.fit(cbind(1, X), y, lmrob.control())$coefficients,
  lmrob_errors = function(X, y) {
    found <- lmrob.fit(cbind(1, X), y, lmrob.control())
    c(found$coefficients, if (is.matrix(found$cov)) sqrt(diag(found$cov)) else rep(NaN, p))
  }
)
fit <- methods[[arguments[1]]]
width <- if (arguments[1] == "lmrob_errors") 2 * p else p
set.seed(0)
for (warm_up in 1:3) invisible(suppressWarnings(fit(matrix(rnorm(100), 50), rnorm(50))))
source <- file(arguments[4], "rb")
for (case in seq_len(as.integer(arguments[3]))) {
  n <- readBin(source, "double")
  table <- matrix(readBin(source, "double", n * p), n)
  X <- table[, -p, drop = FALSE]
  y <- table[, p]
  start <- Sys.time()
  params <- tryCatch(suppressWarnings(fit(X, y)), error = function(e) rep(NaN, width))
  seconds <- as.numeric(Sys.time() - start, units = "secs")
  cat(sprintf("%.17g", c(seconds, replace(params, is.na(params), NaN))), "\n")
}
