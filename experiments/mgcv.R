# The rival of the benchmark: Rscript mgcv.R TABLE NEIGHBOURS FAMILY OUT
# TABLE has region, train (0 or 1), y, size, monotone x1, x2, ... and linear z1, z2, ...
# The model has a smooth of each x, a field over the map, and regional slopes and one interaction where they fit.
suppressPackageStartupMessages(library(mgcv))
arguments <- setNames(as.list(commandArgs(trailingOnly = TRUE)), c("table", "links", "family", "out"))
rows <- read.csv(arguments$table, colClasses = c(region = "character"), stringsAsFactors = TRUE)
links <- read.csv(arguments$links, colClasses = "character")
train <- rows$train == 1

places <- union(rows$region, unlist(links[1:2]))
adjacent <- unclass(table(factor(links[[1]], places), factor(links[[2]], places)))
adjacent <- (adjacent + t(adjacent) > 0) * 1
field <- diag(rowSums(adjacent) + 0.01, length(places)) - adjacent
dimnames(field) <- list(places, places)
rows$place <- rows$region <- factor(rows$region, places)

curved <- grep("^x", names(rows), value = TRUE)
distinct <- sapply(rows[train, curved, drop = FALSE], function(x) length(unique(x)))
for (name in curved) {
  x <- rows[[name]]
  if (min(x) >= 0 && mean(scale(x[train])^3) > 1.5) x <- if (min(x) > 0) log(x) else sqrt(x)
  rows[[name]] <- (x - mean(x[train])) / sd(x[train])
}

crowded <- 2 * length(places) > sum(train)
terms <- c(
  grep("^z", names(rows), value = TRUE),
  ifelse(distinct < 5, curved, sprintf("s(%s, bs = 'cr', k = %d)", curved, pmin(distinct - 1, 10))),
  sprintf("s(region, bs = 'mrf', xt = list(penalty = field), k = %d)", if (crowded) length(places) %/% 3 else -1),
  if (length(places) * length(curved) <= min(300, sum(train) / 2)) sprintf("s(place, %s, bs = 're')", curved),
  if (length(curved) > 1 && all(distinct[1:2] >= 10)) "ti(x1, x2, k = 4)",
  if (arguments$family %in% c("poisson", "negative-binomial")) "offset(log(size))"
)
family <- list(
  gaussian = gaussian(), gamma = Gamma(link = "log"), binomial = binomial(),
  poisson = poisson(), `negative-binomial` = nb()
)[[arguments$family]]
shares <- arguments$family == "binomial"
model <- as.formula(paste(if (shares) "cbind(y, size - y)" else "y", "~", paste(terms, collapse = " + ")))
fit <- bam(model, family = family, data = rows[train, ], discrete = sum(train) > 5000, drop.unused.levels = FALSE)
expected <- predict(fit, rows[!train, ], type = "response") * if (shares) rows$size[!train] else 1
writeLines(format(as.numeric(expected), digits = 12), arguments$out)
