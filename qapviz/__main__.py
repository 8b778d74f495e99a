from qapviz.cli.main import main

main()
