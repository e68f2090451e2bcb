"""Each head's negative log-likelihood in torch: the reference for `kernels.head_losses`."""

import math

import torch
from torch import Tensor
from torch.nn.functional import softplus

from globalvol.core.panel import RV
from globalvol.kernels import head_losses as link


def head_nll(head: str, raw: Tensor, y: Tensor) -> Tensor:
    """-log p(y), with its constant. `raw` is (..., outputs), as `models.heads` describes."""
    if head == "two-piece-t":
        return _two_piece(raw, y)
    if head == RV:
        log_y = y.clamp(link.LEAST_RATIO, link.MOST_RATIO).log()
        spread = 2 * (softplus(raw[..., 1] - link.GAP_SHIFT) + link.SIGMA_FLOOR)
        return log_y + 0.5 * ((math.tau * spread).log() + (log_y - raw[..., 0]).square() / spread)
    sigma = softplus(raw[..., 0]) + link.SIGMA_FLOOR
    z = y / sigma
    if head == "normal":
        return sigma.log() + 0.5 * z.square() + 0.5 * math.log(math.tau)
    nu = nu_of(raw[..., 1])
    log_c = _log_t_peak(nu) + 0.5 * (nu / (nu - 2)).log()
    if head == "skewt":
        skew = skew_of(raw[..., 2])
        a = 4 * skew * log_c.exp() * (nu - 2) / (nu - 1)
        b = (1 + 3 * skew.square() - a.square()).sqrt()
        z = b * z + a
        z, log_c = z / torch.where(z < 0, 1 - skew, 1 + skew), log_c + b.log()
    return sigma.log() - log_c + 0.5 * (nu + 1) * torch.log1p(z.square() / (nu - 2))


def _two_piece(raw: Tensor, y: Tensor) -> Tensor:
    log_scale, raw_left, raw_right, raw_tilt, raw_mode = raw.unbind(-1)
    nu_left, nu_right, log_tilt = nu_of(raw_left), nu_of(raw_right), link.TILT_GAIN * raw_tilt
    log_mass = torch.logaddexp(-log_tilt - _log_t_peak(nu_left), log_tilt - _log_t_peak(nu_right))
    distance = y * (-log_scale).exp() - link.MODE_GAIN * raw_mode
    nu = torch.where(distance < 0, nu_left, nu_right)
    u = distance * torch.where(distance < 0, log_tilt, -log_tilt).exp()
    return log_scale + log_mass - math.log(2) + 0.5 * (nu + 1) * torch.log1p(u.square() / nu)


def nu_of(raw: Tensor) -> Tensor:
    return link.NU_FLOOR + link.NU_SPAN * torch.sigmoid(raw - link.NU_SHIFT)


def skew_of(raw: Tensor) -> Tensor:
    return link.SKEW_LIMIT * torch.tanh(raw / 2)


def _log_t_peak(nu: Tensor) -> Tensor:
    return torch.lgamma((nu + 1) / 2) - torch.lgamma(nu / 2) - 0.5 * (nu * math.pi).log()
