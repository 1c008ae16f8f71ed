"""The stored form of the state of ``AutoRegime``."""

from skregime.auto.specification import Adjustment, Member, Pool
from skregime.base.stored import estimate_record
from skregime.models.markov.stored import MARKOV_FIT
from skregime.models.smoothing.stored import RECURSION
from skregime.models.threshold.autoregressive.stored import AUTOREGRESSION
from skregime.regimes.stored import VARIABLE
from skregime.storage.shapes import Choice, Each, Record

_MEMBER_STATE = Choice(linear=RECURSION, threshold=AUTOREGRESSION, markov=MARKOV_FIT)
_MEMBER = Record(
    Member, "name kind model weight evidence gain note", estimate=estimate_record(_MEMBER_STATE)
)
POOL = Record(
    Pool,
    "trend changing outliers count evidence shift lead",
    adjustment=Record(
        Adjustment,
        "logarithm period frequencies coefficients columns inputs used",
        clock=VARIABLE,
        follower=RECURSION,
    ),
    members=Each(_MEMBER),
)
