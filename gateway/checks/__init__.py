"""Orders, verdicts and the checks that lead from one to the other."""
