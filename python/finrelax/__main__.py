"""``python -m finrelax`` is the ``finrelax`` command."""

from finrelax._cli import main

if __name__ == "__main__":
    raise SystemExit(main())
