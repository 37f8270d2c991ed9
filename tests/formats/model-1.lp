\ deepcoal model, format 1. Keep this header: deepcoal reads it back.
\ A variable x is 1 if the species tree has the cluster named below.
\ Costs are extra lineages times the scale. Add rows of your own freely.
\ set version 0.1.0
\ set formulation compact
\ set objective cost
\ set scale 1
\ set genes 3
\ set rooted true
\ species: "a" "b" "c" "d" "e"
\ x0 cost 1: "a" "b"
\ x1 cost 2: "a" "c"
\ x2 cost 2: "b" "e"
\ x3 cost 2: "c" "e"
\ x4 cost 2: "a" "b" "c"
\ x5 cost 4: "b" "d" "e"
\ x6 cost 4: "c" "d" "e"
\ x7 cost 4: "a" "b" "c" "d"
\ one cost 0
Minimize
 score: + x0 + 2 x1 + 2 x2 + 2 x3 + 2 x4 + 4 x5 + 4 x6 + 4 x7
   + 0 one
Subject To
 size0: + x0 + x1 + x2 + x3 + x4 + x5 + x6 + x7 = 3
 c0: + 3 x0 + x1 + x2 + x5 <= 3
 c1: + 3 x1 + x0 + x3 + x6 <= 3
 c2: + 5 x2 + x0 + x3 + x4 + x6 + x7 <= 5
 c3: + 5 x3 + x1 + x2 + x4 + x5 + x7 <= 5
 c4: + 4 x4 + x2 + x3 + x5 + x6 <= 4
 c5: + 5 x5 + x0 + x3 + x4 + x6 + x7 <= 5
 c6: + 5 x6 + x1 + x2 + x4 + x5 + x7 <= 5
 c7: + 4 x7 + x2 + x3 + x5 + x6 <= 4
Bounds
 one = 1
Binary
 x0 x1 x2 x3 x4 x5 x6 x7
General
 one
End
