"""What `market` raises."""


class MarketDataError(ValueError):
    """Market data cannot be used. The message names the cause and the remedy."""


class UnknownTickerError(MarketDataError):
    """Yahoo does not know the ticker."""


class NoOptionsError(MarketDataError):
    """The ticker exists, but no options on it are listed."""


class RequestFailedError(MarketDataError):
    """Yahoo gave no usable reply, even after retries."""
