from globalvol.cli.main import main

main()
