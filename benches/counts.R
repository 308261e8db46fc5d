# Fits three Poissons to the counts in the file named, with flexmix's defaults.
# Prints the seconds taken and the log-likelihood.
suppressMessages(library(flexmix))
counts <- data.frame(count = scan(commandArgs(trailingOnly = TRUE)[1], quiet = TRUE))
set.seed(1)
time <- system.time(fit <- flexmix(count ~ 1, counts, k = 3, model = FLXMRglm(family = "poisson")))
cat(time[["elapsed"]], format(fit@logLik, digits = 15))
