"""The implicit-explicit step A u = B Σ p·(shifted child), for blocks of nodes at a time.

A and B have constant coefficients along the grid, so A⁻¹B is one multiplier in Fourier space. Calls are held
per unit of spot. That multiplies a weight l nodes away by e^{lΔy}, and is otherwise the same scheme.
"""

import math
import threading
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
import pyfftw

from bates_cli.engines.htfd.grid import Grid
from bates_cli.engines.trees.hybrid import Step
from bates_cli.models.jumps import JumpLaw
from bates_cli.numerics.arrays import Floats, Ints, Numbers, lagrange_weights

# These sizes are set by hand, for speed.
_BLOCK_VALUES = 20_000  # a block's buffers then stay in cache, and each NumPy call outweighs its overhead
_LARGEST_BLOCK = 32  # nodes
_BATCH_NODES = 2048  # whose coefficients are worked out at once
_PLAN_ROWS = 4  # plans are made for multiples of this many rows, so that few are needed

_COMPLEX_STEP = 1e-30  # Im f(x + iε)/ε is f′(x) without cancellation, for any tiny ε


@dataclass(frozen=True)
class Operator:
    """One step's coefficients, with a row for each node."""

    children: Ints
    offsets: Ints
    """Where each branch's interpolation stencil starts, in nodes from the point it serves."""
    reach: int
    """No stencil goes further than this beyond the grid."""
    weights: Floats
    """nodes × stencil × branches: probability × discount × interpolation weight."""
    inverse: Floats
    """conj(A) in the basis 1, 1 − cos θ, −i sin θ."""
    modulus: Floats
    """|A|² in the basis 1, 1 − cos θ, (1 − cos θ)², sin² θ."""
    ramp_image: Floats
    """What A⁻¹B makes of the ramp from 0 to 1, in the basis ramp, 1."""
    numerator: Floats
    """B times the basis of `inverse`, with real and imaginary parts interleaved."""


class _Workspace:
    """One thread's buffers and plans; an FFTW plan may not be shared."""

    def __init__(self, rows: int, stencil: int, ramp: Floats) -> None:
        size = ramp.size
        self.values = pyfftw.zeros_aligned((rows, size))
        self.spectrum = pyfftw.zeros_aligned((rows, size // 2 + 1), dtype=complex)
        self.factor = np.empty((rows, size + 2))
        # Two views of one buffer: row l of `terms` is row l of `sums` from point l on. Its last is the ramp.
        width = size + stencil - 1
        buffer = np.empty((rows, (stencil + 1) * (width + 1)))
        self.sums = buffer[:, : stencil * width].reshape(rows, stencil, width)
        self.terms = buffer.reshape(rows, stencil + 1, width + 1)[..., :size]
        self.terms[:, -1] = ramp
        self.signs = np.ones((rows, 1, stencil + 1))
        # glibc hands freed memory back to the system until it has seen a larger block freed. Without this
        # one, every block's temporaries would be paged in afresh, which adds half to a solve.
        np.empty(2**21)
        self._plans: dict[int, tuple[pyfftw.FFTW, pyfftw.FFTW]] = {}

    def plans(self, rows: int) -> tuple[pyfftw.FFTW, pyfftw.FFTW]:
        rows = min(math.ceil(rows / _PLAN_ROWS) * _PLAN_ROWS, len(self.values))
        if rows not in self._plans:
            real, spectrum = self.values[:rows], self.spectrum[:rows]
            flags = ("FFTW_ESTIMATE", "FFTW_DESTROY_INPUT")  # never chosen by timing: the digits repeat
            self._plans[rows] = (
                pyfftw.FFTW(real, spectrum, flags=flags),
                pyfftw.FFTW(spectrum, real, direction="FFTW_BACKWARD", flags=flags),
            )
        return self._plans[rows]


class Imex:
    def __init__(self, grid: Grid, jumps: JumpLaw, tilt: int, stencil: int) -> None:
        self.grid = grid
        self.tilt = tilt
        self.stencil = stencil
        self.block = min(max(_BLOCK_VALUES // grid.size, 1), _LARGEST_BLOCK)
        angle = 2 * np.pi * np.arange(grid.size // 2 + 1) / grid.size
        one = np.ones_like(angle)
        versine = 2 * np.sin(angle / 2) ** 2  # 1 − cos θ
        sine = np.sin(angle)
        self._inverse_basis = np.stack((one, versine, -1j * sine)) / grid.size  # FFTW does not normalise
        self._modulus_basis = np.repeat(np.stack((one, versine, versine**2, sine**2)), 2, axis=1)
        self._ramp = np.linspace(0, 1, grid.size)
        self._ramp_basis = np.stack((self._ramp, np.ones(grid.size)))
        # The jump integral takes the law's own transform for the quadrature's. For a density that the grid
        # resolves, that is the trapezoidal rule; for any other, it keeps the mass and every moment exact.
        self._jump_symbol: Numbers = jumps.intensity * jumps.growth(tilt + 1j * angle / grid.dy)
        self._jump_mean = (
            jumps.intensity
            * float(jumps.growth(np.array(tilt + 1j * _COMPLEX_STEP)).imag)
            / _COMPLEX_STEP
            / grid.dy
        )
        self._local = threading.local()

    def operators(self, steps: Iterable[Step]) -> Iterator[Operator]:
        """The operator of each step. Many small steps are worked out at once, to spare NumPy's overhead."""
        batch: list[Step] = []
        nodes = 0
        for step in steps:
            batch.append(step)
            nodes += len(step.rate)
            if nodes >= _BATCH_NODES:
                yield from self._operators(batch)
                batch, nodes = [], 0
        if batch:
            yield from self._operators(batch)

    def _operators(self, steps: list[Step]) -> Iterator[Operator]:
        dy = self.grid.dy
        growth = self.tilt * dy  # of the unit, from one node to the next
        counts = [len(step.rate) for step in steps]
        h = np.repeat([step.h for step in steps], counts)
        shifts = np.concatenate([step.shifts for step in steps])
        probabilities = np.concatenate([step.probabilities for step in steps])
        drift = np.concatenate([step.drift for step in steps])
        diffusion = np.concatenate([step.diffusion for step in steps])
        rate = np.concatenate([step.rate for step in steps])

        offsets = np.floor(shifts / dy).astype(np.intp) - (self.stencil // 2 - 1)
        weights = lagrange_weights(shifts / dy - offsets, self.stencil) * np.exp(
            growth * np.arange(self.stencil)
        )
        weights *= (probabilities * np.exp(growth * offsets - (h * rate)[:, None]))[..., None]
        weights = np.ascontiguousarray(weights.transpose(0, 2, 1))
        offsets = np.clip(offsets, -self.grid.size, self.grid.size)  # further out all is flat

        # The paper's α and β: central differences of the drift and the diffusion.
        alpha = h * drift / (2 * dy)
        beta = h * diffusion / (2 * dy**2)
        # A(θ) = centre + even (1 − cos θ) + i odd sin θ
        centre = 1 - 4 * beta * np.sinh(growth / 2) ** 2 - 2 * alpha * np.sinh(growth)
        even = 2 * (beta * np.cosh(growth) + alpha * np.sinh(growth))
        odd = -2 * (beta * np.sinh(growth) + alpha * np.cosh(growth))
        inverse = np.column_stack((centre, even, odd))
        modulus = np.column_stack((centre**2, 2 * centre * even, even**2, odd**2))
        gain = (1 + h * self._jump_symbol[0].real) / centre
        ramp_image = np.column_stack(
            (gain, (h * self._jump_mean - gain * odd) / centre / (self.grid.size - 1))
        )

        reach = int(np.abs(offsets).max()) + self.stencil
        numerators = {
            length: (self._inverse_basis * (1 + length * self._jump_symbol)).view(float)
            for length in {step.h for step in steps}
        }
        for step, end in zip(steps, accumulate(counts), strict=True):
            rows = slice(end - len(step.rate), end)
            yield Operator(
                children=step.children,
                offsets=offsets[rows],
                reach=reach,
                weights=weights[rows],
                inverse=inverse[rows],
                modulus=modulus[rows],
                ramp_image=ramp_image[rows],
                numerator=numerators[step.h],
            )

    def symbol(self, operator: Operator) -> Numbers:
        """The step's multiplier, by node and frequency, on a function that is the same at every child."""
        taps = operator.offsets[:, None] + np.arange(self.stencil)[:, None]
        kernel = np.zeros((len(taps), self.grid.size))
        np.add.at(kernel, (np.arange(len(taps))[:, None, None], -taps % self.grid.size), operator.weights)
        inverse = (operator.inverse @ operator.numerator) / (operator.modulus @ self._modulus_basis)
        return np.fft.rfft(kernel) * inverse.view(complex) * self.grid.size

    def windows(self, padded: Floats) -> Floats:
        """A view by row and offset, of the values that the grid's stencils cover from there."""
        width = self.grid.size + self.stencil - 1
        shape = len(padded), padded.shape[1] - width + 1, width
        return np.ndarray(shape, float, padded, strides=(padded.strides[0], padded.itemsize, padded.itemsize))

    def apply(self, operator: Operator, rows: slice, windows: Floats, margin: int, out: Floats) -> None:
        """Write the step's solution for a block of nodes, from children padded by `margin` a side."""
        count = len(out)
        if not hasattr(self._local, "workspace"):
            self._local.workspace = _Workspace(self.block, self.stencil, self._ramp)
        work: _Workspace = self._local.workspace
        forward, backward = work.plans(count)
        values, spectrum = work.values[:count], work.spectrum[:count]
        factor = work.factor[:count]

        # Sum over the branches for each stencil point, and then over the points, each a node further on.
        children = windows[operator.children[rows], operator.offsets[rows] + margin]
        np.matmul(operator.weights[rows], children, out=work.sums[:count])
        # Taking out the ramp between the ends leaves nothing to wrap round; the ramp's own step is known.
        terms, signs = work.terms[:count], work.signs[:count]
        rise = (terms[:, :-1, -1] - terms[:, :-1, 0]).sum(axis=1, keepdims=True)
        np.negative(rise, out=signs[:, :, -1])
        np.matmul(signs, terms, out=values[:, None])
        work.values[count : len(forward.input_array)] = 0
        forward.execute()
        spectrum *= np.matmul(operator.inverse[rows], operator.numerator, out=factor).view(complex)
        parts = spectrum.view(float)
        parts /= np.matmul(operator.modulus[rows], self._modulus_basis, out=factor)
        backward.execute()
        np.matmul(rise * operator.ramp_image[rows], self._ramp_basis, out=out)
        out += values
