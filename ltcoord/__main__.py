from ltcoord.cli import main

main()
