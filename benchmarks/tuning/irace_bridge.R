# Runs irace 4 with its default settings. Each call is written to standard output, and its cost read from standard input.
# Arguments: the number of instances, the budget, the seed, the race's test. The working folder holds parameters.txt,
# and may hold defaults.txt.
suppressMessages(library(irace))
arguments <- commandArgs(trailingOnly = TRUE)
given <- as.integer(arguments[1:3])
replies <- file("stdin", "r")

spell <- function(configuration) {
  values <- Filter(Negate(is.na), as.list(configuration))
  paste(names(values), vapply(values, as.character, ""), sep = "=", collapse = " ")
}

runner <- function(experiment, scenario) {
  cat("CALL", experiment$instance, experiment$seed, spell(experiment$configuration), "\n")
  flush(stdout())
  reply <- readLines(replies, 1)
  if (length(reply) == 0) quit(save = "no")  # the benchmark has stopped
  list(cost = as.numeric(reply))
}

scenario <- list(targetRunner = runner, instances = seq_len(given[1]) - 1, maxExperiments = given[2], seed = given[3],
                 testType = arguments[4], logFile = "", parameters = readParameters("parameters.txt", digits = 6))
if (file.exists("defaults.txt")) scenario$configurationsFile <- "./defaults.txt"

# irace refuses, before any call, a budget that is too small for its default number of iterations. It then gets the most
# iterations that it accepts.
for (iterations in c(0, floor(1 + log2(scenario$parameters$nbVariable)):1)) {
  scenario$nbIterations <- iterations
  best <- tryCatch(irace(scenario = scenario), error = function(problem) {
    if (iterations == 1 || !grepl("Insufficient budget", conditionMessage(problem))) stop(problem)
    NULL
  })
  if (!is.null(best)) break
}
cat("BEST 0 0", spell(removeConfigurationsMetaData(best)[1, ]), "\n")
