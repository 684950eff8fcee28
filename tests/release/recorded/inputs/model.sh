#!/bin/sh
# A logistic selectivity curve, fitted to made-up shares retained at length.
# $1 is a parameter file. The last line printed is the score.
awk '
  $1 == "l50"   { l50 = $2 }
  $1 == "slope" { slope = $2 }
  END {
    n = split("0.02 0.09 0.31 0.66 0.88 0.97", retained)
    for (i = 1; i <= n; i++) {
      length_cm = 15 + 5 * i
      score += ((retained[i] - 1 / (1 + exp(-slope * (length_cm - l50)))) / 0.02) ^ 2
    }
    printf "%.17g\n", score
  }' "$1"
