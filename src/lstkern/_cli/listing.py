"""`lstkern strategies`."""

import inspect

from lstkern._base.errors import StrategyError
from lstkern._search.registry import origin, resolve, strategies


def list_strategies() -> None:
    for name in strategies():
        print(f"{name} ({origin(name)})")
        try:
            strategy = resolve(name)
        except StrategyError as error:
            print(f"    unavailable: {error}")
            continue
        if purpose := inspect.getdoc(strategy.search):
            print(f"    {purpose.splitlines()[0]}")
        options = (
            option if default is inspect.Parameter.empty else f"{option}={default!r}"
            for option, default in strategy.options.items()
        )
        print(f"    options: {', '.join(options) or 'none'}")
