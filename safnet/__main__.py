from safnet.cli import main

main()
