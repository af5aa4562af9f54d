# An example of a method of your own in R: fit the graphical lasso to each group, and subtract.
library(glasso)

GRID <- list(penalty = c(0.01, 0.03, 0.1, 0.3))

fit <- function(x, y, n_x, n_y, penalty) {
  precision <- function(covariance) {
    inverse <- glasso(covariance, rho = penalty, penalize.diagonal = FALSE)$wi
    (inverse + t(inverse)) / 2
  }
  sparse <- precision(x) - precision(y)
  list(sparse = sparse, low_rank = 0 * sparse)
}
