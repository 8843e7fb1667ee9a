from fabgym.cli import main

main()
