# Four cities in a ring.
Creator "freshet"
graph [
  label "A [small] ring"
  node [ id 0 label "Zürich" graphics [ id 9 x -1.5 ] ]
  node [ id 1 label "Bern" ]
  node [ id 2 label "Gen&#232;ve" ]
  node [
    id 3
    label "Basel"
  ]
  edge [ source 0 target 1 ]
  edge [ source 1 target 2 ]
  edge [ source 2 target 3 ]
  edge [ source 3 target 0 ]
]
