"""Options and bonds, priced to a stated tolerance."""

import lazy_loader

# The names are listed in __init__.pyi, and each loads on first use: a script that prices one option
# should not wait for every engine.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
