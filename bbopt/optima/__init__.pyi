# The public names, for type checkers and for lazy_loader.

from .deterministic import ExPostDeterministic as ExPostDeterministic
from .randomised import ExAnte as ExAnte
from .randomised import ExPost as ExPost
from .randomised import FirstBest as FirstBest
