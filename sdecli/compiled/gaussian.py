"""The normal distribution function and its inverse, in a form that vectorises."""

from sdecli.compiled.elementary import exp, larger, log_positive, smaller
from sdecli.compiled.intrinsics import polynomial, select, sqrt
from sdecli.compiled.jit import inline
from sdecli.compiled.tracing import FLOAT, SINGLE, Lanes, converted

# fmt: off
# A Chebyshev fit of Phi(-z) exp(z²/2) (z + 5) in (z - 5)/(z + 5), for z from 0 to 39.
_TAIL = (
    2.224938767716443e-09, 7.630410417873182e-09, -1.0618274174239376e-08,
    -6.667529339227571e-08, 4.375841598285575e-08, 4.3443907263764586e-07,
    -3.374965203524632e-07, -2.7703209441469523e-06, 3.981182741532577e-06,
    1.668170360977268e-05, -4.9762853165030135e-05, -5.937586616736071e-05,
    0.000544899062695852, -0.0007978693748911934, -0.002993376769094473, 0.020795066797569855,
    -0.06911863870647982, 0.1650203661705007, -0.3135331566712971, 0.49530561596997413,
    -0.6653825028900567, 0.769193049750063,
)
# The rational functions of Wichura (1988), algorithm AS 241.
_CENTRE_TOP = (
    2509.0809287301227, 33430.57558358813, 67265.7709270087, 45921.95393154987,
    13731.69376550946, 1971.5909503065513, 133.14166789178438, 3.3871328727963665,
)
_CENTRE_BOTTOM = (
    5226.495278852854, 28729.085735721943, 39307.89580009271, 21213.794301586597,
    5394.196021424751, 687.1870074920579, 42.31333070160091, 1.0,
)
_NEAR_TOP = (
    0.0007745450142783414, 0.022723844989269184, 0.2417807251774506, 1.2704582524523684,
    3.6478483247632045, 5.769497221460691, 4.630337846156546, 1.4234371107496835,
)
_NEAR_BOTTOM = (
    1.0507500716444169e-09, 0.0005475938084995345, 0.015198666563616457, 0.14810397642748008,
    0.6897673349851, 1.6763848301838038, 2.053191626637759, 1.0,
)
_FAR_TOP = (
    2.0103343992922881e-07, 2.7115555687434876e-05, 0.0012426609473880784, 0.026532189526576124,
    0.29656057182850487, 1.7848265399172913, 5.463784911164114, 6.657904643501103,
)
_FAR_BOTTOM = (
    2.0442631033899397e-15, 1.421511758316446e-07, 1.8463183175100548e-05,
    0.0007868691311456133, 0.014875361290850615, 0.1369298809227358, 0.599832206555888, 1.0,
)
# A minimax rational fit of -ln Phi(-z), for z from -0.9 to 17.
_LOG_TAIL_TOP = (
    1.0618366296505344e-05, 0.000502059963460772, 0.007119477301986497, 0.05278649370359317,
    0.23973487523627895, 0.7008419508527436, 1.3032760672870696, 1.4179209227345864,
    0.6931471805825378,
)
_LOG_TAIL_BOTTOM = (
    2.1238285654584e-05, 0.0010036901373299133, 0.013997330136223883, 0.097447535845552,
    0.39131629117039174, 0.8945233845527695, 1.0,
)
# fmt: on


@inline
def normal_cdf(z: Lanes) -> Lanes:
    distance = smaller(abs(z), 39.0)
    inverse = 1.0 / (distance + 5.0)
    scaled = polynomial((distance - 5.0) * inverse, _TAIL) * inverse
    tail = scaled * exp(-0.5 * distance * distance)
    return select(z > 0.0, 1.0 - tail, tail)


def exponential_from_normal(z: Lanes) -> Lanes:
    """-ln(1 - Phi(z)) in single precision, for z from -0.9 up. Below that it stays at 0.203."""
    z = larger(converted(z, SINGLE), -0.9)
    return converted(polynomial(z, _LOG_TAIL_TOP) / polynomial(z, _LOG_TAIL_BOTTOM), FLOAT)


@inline
def normal_quantile(probability: Lanes) -> Lanes:
    """For a probability strictly between 0 and 1."""
    offset = probability - 0.5
    inner = 0.180625 - offset * offset
    depth = sqrt(-log_positive(select(offset < 0.0, probability, 1.0 - probability)))
    near, far = depth - 1.6, depth - 5.0
    top = select(far <= 0.0, polynomial(near, _NEAR_TOP), polynomial(far, _FAR_TOP))
    bottom = select(far <= 0.0, polynomial(near, _NEAR_BOTTOM), polynomial(far, _FAR_BOTTOM))
    top = select(offset < 0.0, -top, top)
    top = select(inner >= 0.0, offset * polynomial(inner, _CENTRE_TOP), top)
    return top / select(inner >= 0.0, polynomial(inner, _CENTRE_BOTTOM), bottom)
