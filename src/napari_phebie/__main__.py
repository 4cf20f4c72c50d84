from napari_phebie.cli import main

main()
