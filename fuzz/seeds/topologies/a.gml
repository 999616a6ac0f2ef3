# note
graph
[
 node [ id 0 label "a" graphics [ x 1 ] ]
 node [ id 1 label "b [x]" ]
 node [ id 2 label "c" ]
edge [ source 0 target 1 ] edge [ source 1 target 0 ]
]
