# Times one peer on a file of doubles, and prints the seconds and its answer.
# usage: Rscript whole.R mclust|Amelia FILE COLUMNS
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(arguments[1], character.only = TRUE))
cells <- readBin(arguments[2], "double", file.size(arguments[2]) / 8)
cells[is.nan(cells)] <- NA
rows <- matrix(cells, ncol = as.integer(arguments[3]), byrow = TRUE)
set.seed(1)

if (arguments[1] == "mclust") {
  seconds <- system.time(fit <- Mclust(rows, verbose = FALSE))[["elapsed"]]
  answer <- -fit$bic
} else {
  seconds <- system.time(fit <- amelia(rows, m = 1, boot.type = "none", p2s = 0))[["elapsed"]]
  # It reports standardised columns, in an order of its own.
  back <- order(order(colSums(is.na(rows))))
  scales <- apply(rows, 2, sd, na.rm = TRUE)
  means <- colMeans(rows, na.rm = TRUE) + scales * fit$mu[back, 1]
  answer <- c(means, fit$covMatrices[back, back, 1] * outer(scales, scales))
}
cat(format(c(seconds, answer), digits = 15), "\n")
