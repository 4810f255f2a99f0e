# The public names, for type checkers and for lazy_loader.

from .adapters.deterministic import ExPostDeterministic as ExPostDeterministic
from .adapters.randomised import ExAnte as ExAnte
from .adapters.randomised import ExPost as ExPost
from .adapters.randomised import FirstBest as FirstBest
