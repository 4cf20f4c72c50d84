name: napari-phebie
display_name: PHeBIE ptychography
visibility: public
categories: [Image Processing, Acquisition]
contributions:
  commands:
    - id: napari-phebie.dock
      title: Reconstruct a ptychography scan
      python_name: napari_phebie.gui.dock:Dock
    - id: napari-phebie.read
      title: Open a ptychography scan or result
      python_name: napari_phebie.gui.plugin:get_reader
    - id: napari-phebie.write
      title: Save a ptychography result
      python_name: napari_phebie.gui.plugin:write_layers
    - id: napari-phebie.zone_plate
      title: Open the zone-plate sample
      python_name: napari_phebie.gui.plugin:zone_plate_sample
    - id: napari-phebie.pinhole
      title: Open the pinhole sample
      python_name: napari_phebie.gui.plugin:pinhole_sample
  widgets:
    - command: napari-phebie.dock
      display_name: Reconstruct
  readers:
    - command: napari-phebie.read
      filename_patterns: ["*.cxi", "*.npz"]
      accepts_directories: false
  writers:
    - command: napari-phebie.write
      display_name: PHeBIE result
      layer_types: ["image+", "shapes*", "points*", "vectors*"]
      filename_extensions: [".cxi"]
  sample_data:
    - command: napari-phebie.zone_plate
      key: zone_plate
      display_name: Diatoms in a zone plate's beam
    - command: napari-phebie.pinhole
      key: pinhole
      display_name: A chip behind a pinhole
