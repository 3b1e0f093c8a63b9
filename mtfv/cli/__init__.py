"""The ``mtfv`` command.

Each command is a module with ``add_arguments(parser)`` and ``run(arguments)``, listed in
`mtfv.cli.main.COMMANDS`; its docstring is its help. Modules here import numpy and all that needs it
inside functions, so that ``mtfv --help`` answers at once.
"""
