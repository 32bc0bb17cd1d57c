from .commands.solve.command import main

main()
