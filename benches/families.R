# With no argument: fits R's own example data with survreg, glm.nb and flexmix, and prints each case
# as JSON, with its rows, estep's `model`, and the estimates and standard errors by JSON pointer.
# With the name of a CSV file: times flexmix on three regressions of its column y.
suppressMessages({
  library(flexmix)
  library(MASS)
  library(survival)
})
print_json <- function(value) cat(jsonlite::toJSON(value, auto_unbox = TRUE, digits = NA, na = "null"))
case <- function(name, data, model, log_likelihood, pointers, estimates, errors) {
  list(
    name = name, data = data, model = model, log_likelihood = log_likelihood, pointers = I(pointers),
    estimates = I(unname(estimates)), errors = I(unname(errors))
  )
}

weibull <- function(name, times, events) {
  fit <- survreg(Surv(times, events) ~ 1)
  estimates <- c(exp(coef(fit)), 1 / fit$scale)
  model <- list(type = "mixture", family = "weibull", components = 1, event = "event")
  case(
    name, data.frame(time = times, event = events), model, fit$loglik[1],
    paste0("/components/0/time/", c("scale", "shape")), estimates, estimates * sqrt(diag(vcov(fit)))
  )
}

negative_binomial <- function(name, counts) {
  fit <- glm.nb(counts ~ 1, control = glm.control(epsilon = 1e-12, maxit = 100))
  mean <- exp(coef(fit))
  model <- list(type = "mixture", family = "negative_binomial", components = 1)
  case(
    name, data.frame(count = counts), model, fit$twologlik / 2,
    paste0("/components/0/count/", c("mean", "size")),
    c(mean, fit$theta), c(mean * sqrt(vcov(fit)), fit$SE.theta)
  )
}

# Components are put in the order of their first slope, as families.py puts estep's.
regressions <- function(name, data, formula, family, fields, ...) {
  set.seed(1)
  fit <- stepFlexmix(formula, data,
    k = 2, nrep = 5, model = FLXMRglm(family = family), verbose = FALSE,
    control = list(tolerance = 1e-13, iter.max = 5000), ...
  )
  tables <- refit(fit)@components[[1]]
  tables <- tables[order(sapply(tables, function(table) table[2, 1]))]
  names <- sub("(Intercept)", "(intercept)", rownames(tables[[1]]), fixed = TRUE)
  pointers <- paste0("/coefficients/", rep(0:1, each = length(names)), "/", names)
  model <- c(list(type = "regression_mixture", family = family, components = 2), fields)
  both <- do.call(rbind, lapply(tables, function(table) table[, 1:2]))
  case(name, data, model, fit@logLik, pointers, both[, 1], both[, 2])
}

file <- commandArgs(trailingOnly = TRUE)[1]
if (is.na(file)) {
  data(NPreg)
  data(betablocker)
  rows <- transform(NPreg, square = x^2)
  patients <- with(betablocker, data.frame(Deaths, Total, Center, treated = as.numeric(Treatment == "Treated")))
  print_json(list(
    weibull("survreg, lung", lung$time, lung$status),
    weibull("survreg, veteran", veteran$time, veteran$status),
    negative_binomial("glm.nb, quine", quine$Days),
    regressions("flexmix, NPreg, normal", rows, yn ~ x + square, "gaussian", list(response = "yn", predictors = c("x", "square"))),
    regressions("flexmix, NPreg, Poisson", rows, yp ~ x, "poisson", list(response = "yp", predictors = I("x"))),
    regressions("flexmix, NPreg, with membership", rows, yn ~ x + square, "gaussian",
      list(response = "yn", predictors = c("x", "square"), membership = I("yb")),
      concomitant = FLXPmultinom(~yb)
    ),
    regressions(
      "flexmix, betablocker, by centre", patients, cbind(Deaths, Total - Deaths) ~ treated | Center, "binomial",
      list(response = "Deaths", predictors = I("treated"), trials = "Total", group = "Center")
    )
  ))
} else {
  rows <- read.csv(file)
  set.seed(1)
  time <- system.time(fit <- flexmix(y ~ ., rows, k = 3))
  print_json(list(seconds = time[["elapsed"]], log_likelihood = fit@logLik))
}
