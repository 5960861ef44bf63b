from mint_dask.cli import main

main()
