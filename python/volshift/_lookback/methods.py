"""The members by which a filter looks back over a whole series."""


class BCMIXLookback:
    __slots__ = ()


class MSCGARCHLookback:
    __slots__ = ()


class COMSGARCHLookback:
    __slots__ = ()
