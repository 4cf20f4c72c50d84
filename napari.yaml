name: napari-phebie
display_name: PHeBIE ptychography
visibility: public
categories: [Image Processing, Acquisition]
contributions:
  commands:
    - id: napari-phebie.dock
      title: Reconstruct a ptychography scan
      python_name: napari_phebie.gui.dock.dock:Dock
    - id: napari-phebie.simulate
      title: Simulate a ptychography scan
      python_name: napari_phebie.gui.tools.simulate:SimulatePanel
    - id: napari-phebie.compare
      title: Compare solvers on a scan
      python_name: napari_phebie.gui.tools.compare:ComparePanel
    - id: napari-phebie.batch
      title: Reconstruct many scans, one by one
      python_name: napari_phebie.gui.tools.batch:BatchPanel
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
    - id: napari-phebie.flawed
      title: Open the flawed sample
      python_name: napari_phebie.gui.plugin:flawed_sample
    - id: napari-phebie.rotation
      title: Make and open the rotation sample
      python_name: napari_phebie.gui.plugin:rotation_sample
    - id: napari-phebie.energy
      title: Make and open the energy sample
      python_name: napari_phebie.gui.plugin:energy_sample
    - id: napari-phebie.live
      title: Start the live sample
      python_name: napari_phebie.gui.plugin:live_sample
  widgets:
    - command: napari-phebie.dock
      display_name: Reconstruct
    - command: napari-phebie.simulate
      display_name: Simulate
    - command: napari-phebie.compare
      display_name: Compare
    - command: napari-phebie.batch
      display_name: Batch
  readers:
    - command: napari-phebie.read
      filename_patterns:
        - "*.cxi"
        - "*.nxs"
        - "*.nx"
        - "*.ptyd"
        - "*.h5"
        - "*.hdf5"
        - "*.hdf"
        - "*.npz"
        - "*.mat"
        - "*.npy"
        - "*.tif"
        - "*.tiff"
        - "*.cbf"
        - "*.edf"
        - "*.raw"
        - "*.xml"
        - "*.mib"
        - "*.dm3"
        - "*.dm4"
        - "*.hspy"
        - "*.emd"
        - "*.blo"
      accepts_directories: true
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
    - command: napari-phebie.flawed
      key: flawed
      display_name: A star with haze, blur, drift and bad frames
    - command: napari-phebie.rotation
      key: rotation
      display_name: A rotation series, for a tomogram
    - command: napari-phebie.energy
      key: energy
      display_name: An energy series, for a spectrum
    - command: napari-phebie.live
      key: live
      display_name: A scan that is still being written
