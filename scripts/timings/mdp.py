"""How long `oobpi-ocba` takes on the replacement problem."""

from _measure import best_seconds, report

import fabgym

fabgym.train("random-mdp", "oobpi-ocba")  # compiles
runs = []
seconds = best_seconds(lambda: runs.append(fabgym.train("replacement", "oobpi-ocba")), repeats=1)
report("oobpi-ocba on replacement", f"{seconds:.1f} s")
report("Its gap to the optimum", f"{runs[0].score.metrics['optimality_gap'].mean:.3%}")
