GRID <- list(ridge = c(0.01, 0.1))

fit <- function(x, y, n_x, n_y, ridge) {
  shift <- ridge * diag(nrow(x))
  list(sparse = solve(x + shift) - solve(y + shift), low_rank = 0 * x)
}
