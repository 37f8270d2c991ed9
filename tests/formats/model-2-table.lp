\ deepcoal model, format 2. Keep this header: deepcoal reads it back.
\ A variable x is 1 if the species tree has the cluster named below.
\ The score is the total less the sum of the costs, over the scale.
\ The objective is the score times the factor.
\ Add rows of your own freely.
\ set version 0.3.0
\ set criterion quartets
\ set formulation split
\ set objective cost
\ set root arbitrary
\ set scale 100000
\ set factor 100000
\ set total 9100000
\ set genes 1
\ set rooted false
\ species: "A" "B" "C" "H"
\ x0 cost 0: "B" "C"
\ x1 cost 0: "B" "H"
\ x2 cost 0: "C" "H"
\ x3 cost 0: "B" "C" "H"
\ one cost 0
\ y4 cost 8600000
\ y5 cost 8700000
Maximize
 score: + 0 x0 + 0 x1 + 0 x2 + 0 x3 + 9100000 one + 0 y0 + 0 y1 + 0 y2
   + 0 y3 - 8600000 y4 - 8700000 y5 + 0 y6
Subject To
 root0: + y6 = 1
 d1: + y0 - 1 x0 = 0
 u2: + y5 - 1 x0 = 0
 d3: + y1 - 1 x1 = 0
 u4: + y4 - 1 x1 = 0
 d5: + y2 - 1 x2 = 0
 u6: + y3 - 1 x2 = 0
 d7: + y3 + y4 + y5 - 1 x3 = 0
 u8: + y6 - 1 x3 = 0
Bounds
 one = 1
Binary
 x0 x1 x2 x3 y0 y1 y2 y3
   y4 y5 y6
General
 one
End
