"""The paper's formulas in plain double-precision NumPy, sharing no code with the product.

x is the probe (modes, h, w), y the object, z the exit waves, b the measured amplitudes.
"""

import numpy as np


def transform(wave):
    return np.fft.fftshift(np.fft.fft2(wave, norm="ortho"), axes=(-2, -1))


def inverse(wave):
    return np.fft.ifft2(np.fft.ifftshift(wave, axes=(-2, -1)), norm="ortho")


def frequencies(shape):
    return np.fft.fftfreq(shape[-2])[:, None], np.fft.fftfreq(shape[-1])


def shift(wave, by):
    rows, columns = frequencies(wave.shape)
    return np.fft.ifft2(np.fft.fft2(wave) * np.exp(-2j * np.pi * (rows * by[0] + columns * by[1])))


def unit_phase(values):
    return np.exp(1j * np.angle(values))


class Paper:
    def __init__(self, scan, priors=None, gains=None):
        self.b = np.sqrt(scan.frames[:].astype(float))
        self.corners = np.floor(scan.positions + 0.5).astype(int)
        self.fractions = scan.positions - self.corners
        self.gains = np.ones(len(scan)) if gains is None else gains
        self.frames = range(len(scan))
        self.sets = priors
        self.transfer = None
        if (geometry := scan.geometry).near_field:
            magnification = 1 + geometry.distance_m / geometry.focus_distance_m
            pixel = geometry.detector_pixel_m[0] / magnification
            rows, columns = frequencies(self.b.shape)
            reach = geometry.wavelength_m * geometry.distance_m / magnification
            self.transfer = np.exp(-1j * np.pi * reach * (rows**2 + columns**2) / pixel**2)

    def window(self, j):
        (top, left), (height, width) = self.corners[j], self.b.shape[1:]
        return np.s_[top : top + height, left : left + width]

    def probe_at(self, x, j):
        return self.gains[j] * shift(x, self.fractions[j])

    def products(self, x, y):
        return np.array([self.probe_at(x, j) * y[self.window(j)] for j in self.frames])

    def forward(self, wave, j):
        if self.transfer is None:
            return transform(wave)
        return np.fft.ifft2(np.fft.fft2(shift(wave, -self.fractions[j])) * self.transfer)

    def backward(self, wave, j):
        if self.transfer is None:
            return inverse(wave)
        return shift(np.fft.ifft2(np.fft.fft2(wave) / self.transfer), self.fractions[j])

    def project_one(self, wave, j):
        far = self.forward(wave, j)
        modulus = np.sqrt((abs(far) ** 2).sum(axis=0))
        return self.backward(far * np.where(np.isnan(self.b[j]), 1, self.b[j] / modulus), j)

    def project_z(self, waves):
        return np.array([self.project_one(waves[j], j) for j in self.frames])

    def project_x(self, x):
        if self.sets is None:
            return x
        modulus = np.sqrt((abs(x) ** 2).sum(axis=0))
        x = x * np.minimum(1, self.sets.probe_set.largest / np.maximum(modulus, 1e-100))
        support = self.sets.probe_set.support
        return x if support is None else x * support

    def project_y(self, y):
        if self.sets is None:
            return y
        if (sets := self.sets.object_set).real:
            y = np.clip(y.real, sets.smallest, sets.largest).astype(complex)
        else:
            y = np.clip(abs(y), sets.smallest, sets.largest) * unit_phase(y)
        return y if sets.support is None else np.where(sets.support, y, sets.outside)

    def objective(self, x, y, z):
        return (abs(self.products(x, y) - z) ** 2).sum()

    def scores(self, x, y):
        """Misfit and R-factor."""
        waves = self.products(x, y)
        predicted = np.array(
            [np.sqrt((abs(self.forward(waves[j], j)) ** 2).sum(0)) for j in self.frames]
        )
        difference = predicted - self.b
        return np.nansum(difference**2) / np.nansum(self.b**2), np.nansum(
            abs(difference)
        ) / np.nansum(self.b)

    def gradient_x(self, x, y, z):
        residuals = self.products(x, y) - z
        terms = (
            self.gains[j] * shift(y[self.window(j)].conj() * residuals[j], -self.fractions[j])
            for j in self.frames
        )
        return 2 * sum(terms)

    def lipschitz_x(self, y):
        return 2 * sum(abs(self.gains[j] * y[self.window(j)]) ** 2 for j in self.frames)

    def gradient_y(self, x, y, z):
        gradient, residuals = np.zeros_like(y), self.products(x, y) - z
        for j in self.frames:
            gradient[self.window(j)] += 2 * (self.probe_at(x, j).conj() * residuals[j]).sum(axis=0)
        return gradient

    def lipschitz_y(self, x, y):
        modulus = np.zeros(y.shape)
        for j in self.frames:
            modulus[self.window(j)] += 2 * (abs(self.probe_at(x, j)) ** 2).sum(axis=0)
        return modulus

    def probe_step(self, x, y, z, alpha, eta, block=1):
        return self.project_x(
            x - self.gradient_x(x, y, z) / (alpha * floor(self.lipschitz_x(y), eta, block))
        )

    def object_step(self, x, y, z, beta, eta, block=1):
        return self.project_y(
            y - self.gradient_y(x, y, z) / (beta * floor(self.lipschitz_y(x, y), eta, block))
        )

    def phebie(self, x, y, z, settings, block):
        x = self.probe_step(x, y, z, settings.alpha, settings.eta_probe, block)
        y = self.object_step(x, y, z, settings.beta, settings.eta_object, block)
        gamma = settings.gamma
        return x, y, self.project_z((2 * self.products(x, y) + gamma * z) / (2 + gamma))

    def douglas_rachford(self, x, y, z, settings, relaxation):
        for _ in range(settings.inner_iterations):
            x = self.probe_step(x, y, z, 1, settings.eta_probe)
            y = self.object_step(x, y, z, 1, settings.eta_object)
        v = self.products(x, y)
        return x, y, relaxation * (z + self.project_z(2 * v - z) - v) + (1 - relaxation) * v

    def maiden_rodenburg(self, x, y, order, weight):
        y = y.copy()
        for j in order:
            window, gain = y[self.window(j)].copy(), self.gains[j]
            change = self.project_one(gain * x * window, j) / gain - x * window
            brightness = (abs(x) ** 2).sum(axis=0)
            y[self.window(j)] += (x.conj() * change).sum(axis=0) / (
                (1 - weight) * brightness + weight * brightness.max()
            )
            x = self.project_x(x + window.conj() * change / (abs(window) ** 2).max())
            y = self.project_y(y)
        return x, y, self.project_z(self.products(x, y))


def blocks(shape, side):
    return [
        np.s_[r : r + side, c : c + side]
        for r in range(0, shape[0], side)
        for c in range(0, shape[1], side)
    ]


def floor(modulus, eta, side):
    modulus = modulus.copy()
    for block in blocks(modulus.shape, side) if side > 1 else ():
        modulus[block] = modulus[block].max()
    return np.maximum(modulus, eta * modulus.max())
