"""Prints what scikit-learn's isotonic fit of each case gives at each probe."""

import json
import sys

from sklearn.isotonic import IsotonicRegression

cases, probes = json.loads(sys.argv[1])
fits = (IsotonicRegression(out_of_bounds="clip").fit(*zip(*case, strict=True)) for case in cases)
print(json.dumps([fit.predict(probes).tolist() for fit in fits]))
