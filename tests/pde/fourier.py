"""A European option under regime switching by Lewis's Fourier integral, which needs no grid."""

import numpy as np
import scipy.linalg


def european(spot, strike, expiry, rate, income, volatilities, intensities, regime, kind):
    variances = np.square(volatilities)
    edges = np.append(0, np.geomspace(0.25, 9 / np.sqrt(variances.min() * expiry), 40))
    points, weights = np.polynomial.legendre.leggauss(24)
    u = (edges[:-1, None] + np.diff(edges)[:, None] * (points + 1) / 2).ravel()
    weights = (np.diff(edges)[:, None] * weights / 2).ravel()
    exponents = np.array(intensities) - (u**2 + 0.25)[:, None, None] * np.diag(variances) / 2
    transform = scipy.linalg.expm(expiry * exponents)[:, regime].sum(axis=1)
    asset, cash = spot * np.exp(-income * expiry), strike * np.exp(-rate * expiry)
    integral = weights @ (np.cos(u * np.log(asset / cash)) * transform / (u**2 + 0.25))
    return (asset if kind == "call" else cash) - np.sqrt(asset * cash) / np.pi * integral
