from motefield.cli import main

main()
