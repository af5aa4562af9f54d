# An example of a method in R that needs the rows: the graphical lasso on rank correlations.
# Spearman's rho is not moved by outliers, and for normal data 2 sin(pi rho / 6) estimates the
# correlation.
library(glasso)

GRID <- list(penalty = c(0.01, 0.03, 0.1, 0.3))
PATH <- "penalty"

fit_rows <- function(x, y, penalty) {
  precision <- function(rows) {
    correlation <- 2 * sin(pi / 6 * cor(rows, method = "spearman"))
    # The sine can leave negative eigenvalues, with which glasso may never end.
    parts <- eigen(correlation, symmetric = TRUE)
    correlation <- parts$vectors %*% (pmax(parts$values, 1e-3) * t(parts$vectors))
    inverse <- glasso(correlation, rho = penalty, penalize.diagonal = FALSE)$wi
    # The suite scores precision matrices, so go back to the units of the data.
    spread <- apply(rows, 2, mad)
    (inverse + t(inverse)) / 2 / outer(spread, spread)
  }
  sparse <- precision(x) - precision(y)
  list(sparse = sparse, low_rank = 0 * sparse)
}
