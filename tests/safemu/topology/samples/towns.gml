# Labels repeat, and one link is there twice.
Creator "safnet's tests"
graph [
  label "a valley [upper part]"
  node [ id 1 label "Newton" Latitude 47.0 Longitude 8.0 ]
  node [ id 2 label "Newton" Latitude 47.01 Longitude 8.0 ]
  node [ id 5 label "Br&#252;cke" ]
  edge [ source 1 target 2 ]
  edge [ source 1 target 2 LinkLabel "spare" ]
  edge [ source 2 target 5 ]
]
