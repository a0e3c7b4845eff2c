"""The `spectrum` section."""

from motefield_protocol.quantities import BitRate, Model, Positive, PositiveLength


class Band(Model):
    id: str
    width: Positive
    subbands: int = 1


class Flow(Model):
    source: str
    destination: str
    rate: BitRate


class Spectrum(Model):
    tx_range: PositiveLength
    interference_range: PositiveLength
    path_loss_exponent: Positive
    edge_snr: Positive
    leave_unused: bool = True
    power_levels: int | None = None
    bands: list[Band]
    flows: list[Flow]
