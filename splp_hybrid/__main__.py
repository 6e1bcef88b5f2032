import sys


def main() -> None:
    try:  # the imports take long enough for a Ctrl-C to land in them
        from .cli import main as run

        run()
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        sys.exit(130)


if __name__ == "__main__":
    main()
