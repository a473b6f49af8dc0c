"""The compiled climb to a peak of a two-dimensional beam pattern.

Numba's cache does not notice changes in other files, so all that the loop calls is here.
"""

import cmath
import math

import numpy as np

from exp_radar.arrays import Array
from exp_radar.numerics.compiled import compiled

_MAX_STEPS = 200
_LONGEST_STEP = 0.5  # radians of RMS phase across an aperture
_SHORTEST_STEP = 1e-10


@compiled(error_model="numpy")
def climb(tensors: Array, x: Array, y: Array, limits: Array, points: Array, heights: Array) -> None:
    """Move `points` (trial, start, 2), in place, to local maxima within ±`limits` of

        P(u, v) = Σ_l |Σ_ij tensors[trial, i, j, l]·exp(j(x_i·u + y_j·v))|²

    by Newton steps. `x` and `y` have zero mean and unit RMS. A NaN start is left alone.
    """
    for trial in range(len(tensors)):
        for start in range(points.shape[1]):
            u, v = points[trial, start, 0], points[trial, start, 1]
            if math.isnan(u):
                continue
            here = _expand(tensors[trial], x, y, u, v)
            reach = _LONGEST_STEP
            for _ in range(_MAX_STEPS):
                height, du, dv, duu, duv, dvv = here
                if abs(u) >= limits[0] and du * u >= 0:
                    du, duu, duv = 0.0, -height, 0.0
                if abs(v) >= limits[1] and dv * v >= 0:
                    dv, dvv, duv = 0.0, -height, 0.0
                # Where the surface curves up, shift the Hessian until the step leads uphill.
                largest = (duu + dvv) / 2 + math.hypot((duu - dvv) / 2, duv)
                shift = max(2 * largest, 0.0) + 1e-14 * height
                duu, dvv = duu - shift, dvv - shift
                step_u = (duv * dv - dvv * du) / (duu * dvv - duv**2)
                step_v = (duv * du - duu * dv) / (duu * dvv - duv**2)
                length = math.hypot(step_u, step_v)
                if not min(length, reach) > _SHORTEST_STEP:
                    break
                scale = min(1.0, reach / length)
                next_u = min(max(u + scale * step_u, -limits[0]), limits[0])
                next_v = min(max(v + scale * step_v, -limits[1]), limits[1])
                there = _expand(tensors[trial], x, y, next_u, next_v)
                if there[0] >= height * (1 - 1e-14):
                    u, v, here = next_u, next_v, there
                    reach = min(2 * reach, _LONGEST_STEP)
                else:
                    reach = scale * length / 4
            points[trial, start, 0], points[trial, start, 1] = u, v
            heights[trial, start] = here[0]


@compiled()
def _expand(
    tensor: Array, x: Array, y: Array, u: float, v: float
) -> tuple[float, float, float, float, float, float]:
    """P with its gradient and Hessian."""
    along_x, along_y = np.empty(len(x), np.complex128), np.empty(len(y), np.complex128)
    for i in range(len(x)):
        along_x[i] = cmath.rect(1.0, x[i] * u)
    for j in range(len(y)):
        along_y[j] = cmath.rect(1.0, y[j] * v)
    height = du = dv = duu = duv = dvv = 0.0
    for layer in range(tensor.shape[2]):
        # Moments of the aligned samples: m_x is Σ x·sample, and so on.
        m = m_x = m_y = m_xx = m_xy = m_yy = 0j
        for i in range(len(x)):
            row = row_y = row_yy = 0j
            for j in range(len(y)):
                sample = tensor[i, j, layer] * along_y[j]
                row += sample
                row_y += sample * y[j]
                row_yy += sample * (y[j] * y[j])
            row, row_y = row * along_x[i], row_y * along_x[i]
            m += row
            m_x += row * x[i]
            m_xx += row * (x[i] * x[i])
            m_y += row_y
            m_xy += row_y * x[i]
            m_yy += row_yy * along_x[i]
        beam = m.conjugate()
        height += (beam * m).real
        du -= 2 * (beam * m_x).imag
        dv -= 2 * (beam * m_y).imag
        duu += 2 * (m_x.conjugate() * m_x - beam * m_xx).real
        duv += 2 * (m_x.conjugate() * m_y - beam * m_xy).real
        dvv += 2 * (m_y.conjugate() * m_y - beam * m_yy).real
    return height, du, dv, duu, duv, dvv
