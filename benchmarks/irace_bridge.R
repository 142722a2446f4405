# Runs irace with its default settings. Each call is written to standard output, and its cost read from standard input.
# Arguments: the parameter table, the number of instances, the budget, the seed.
suppressMessages(library(irace))
given <- commandArgs(trailingOnly = TRUE)
replies <- file("stdin", "r")
spell <- function(values) paste(names(values), sapply(values, format, digits = 15), sep = "=", collapse = " ")
runner <- function(experiment, scenario) {
  cat("CALL", experiment$instance, experiment$seed, spell(as.list(experiment$configuration)), "\n")
  flush(stdout())
  list(cost = as.numeric(readLines(replies, 1)))
}
scenario <- list(targetRunner = runner, instances = seq_len(as.integer(given[2])) - 1,
                 maxExperiments = as.integer(given[3]), seed = as.integer(given[4]), logFile = "", digits = 6)
best <- irace(scenario = scenario, parameters = readParameters(given[1], digits = 6))
cat("BEST 0 0", spell(as.list(removeConfigurationsMetaData(best)[1, ])), "\n")
