from assrlab.cli import main

main()
