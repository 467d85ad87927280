"""Ten robots range to each other. Four know where they are, and locate the rest."""

from itertools import combinations

import numpy as np

from uwb_graph_localizer.graph import Graph

random = np.random.default_rng(1)
known = {"A": (0, 0, 0), "B": (10, 0, 4), "C": (10, 10, 0), "D": (0, 10, 4)}
truth = {name: np.array(position, float) for name, position in known.items()}
truth |= {name: random.uniform((1, 1, 0), (9, 9, 4)) for name in "EFGHIJ"}
SIGMA = 0.03  # m, of a range

graph = Graph()
for name in truth:
    graph.add_point(name, known.get(name, (5, 5, 2)), fixed=name in known)
for a, b in combinations(truth, 2):
    measured = np.linalg.norm(truth[a] - truth[b]) + random.normal(0, SIGMA)
    graph.add_range(a, b, measured, weight=SIGMA**-2, xi=0.5)

result = graph.solve()
for name in sorted(truth.keys() - known.keys()):
    error = np.linalg.norm(result.positions[name] - truth[name])
    print(f"robot {name} is at {result.positions[name].round(2)}, {error:.3f} m from the truth")
