# Writes small real data sets from R's packages to the folder named, with mclust's default fits.
suppressMessages(library(mclust))
folder <- commandArgs(trailingOnly = TRUE)[1]
from <- function(name, package) get(data(list = name, package = package, envir = environment()))

sets <- list(
  faithful = faithful, iris = iris[, 1:4], trees = trees, USArrests = USArrests, swiss = swiss,
  quakes = quakes[, 1:4], rock = rock, LifeCycleSavings = LifeCycleSavings,
  airquality = na.omit(airquality[, 1:4]), precip = precip,
  galaxies = MASS::galaxies, geyser = MASS::geyser, crabs = MASS::crabs[, 4:8],
  cats = MASS::cats[, 2:3], Pima = MASS::Pima.tr[, 2:6], hills = MASS::hills,
  acidity = from("acidity", "mclust"), diabetes = from("diabetes", "mclust")[, -1],
  banknote = from("banknote", "mclust")[, -1], thyroid = from("thyroid", "mclust")[, -1],
  wdbc = from("wdbc", "mclust")[, c("Texture_mean", "Area_extreme", "Smoothness_extreme")],
  wreath = from("wreath", "mclust")
)
structures <- list(full = c("V", "VVV"), tied = c("E", "EEE"), diag = c("V", "VVI"))

fits <- NULL
for (name in names(sets)) {
  rows <- as.matrix(sets[[name]])
  write.table(rows, file.path(folder, paste0(name, ".txt")), row.names = FALSE, col.names = FALSE)
  for (covariance in names(structures)) for (components in 2:4) {
    if (ncol(rows) == 1 && covariance == "diag") next
    model <- structures[[covariance]][min(ncol(rows), 2)]
    fit <- Mclust(rows, components, model, verbose = FALSE)
    log_likelihood <- if (is.null(fit)) -Inf else fit$loglik
    fits <- rbind(fits, data.frame(name, covariance, components, log_likelihood))
  }
}
write.csv(fits, file.path(folder, "mclust.csv"), row.names = FALSE)
