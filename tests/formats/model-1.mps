* deepcoal model, format 1. Keep this header: deepcoal reads it back.
* A variable x is 1 if the species tree has the cluster named below.
* Costs are extra lineages times the scale. Add rows of your own freely.
* set version 0.1.0
* set formulation split
* set objective cost
* set scale 1
* set genes 3
* set rooted true
* species: "a" "b" "c" "d" "e"
* x0 cost 1: "a" "b"
* x1 cost 2: "a" "c"
* x2 cost 2: "b" "e"
* x3 cost 2: "c" "e"
* x4 cost 2: "a" "b" "c"
* x5 cost 4: "b" "d" "e"
* x6 cost 4: "c" "d" "e"
* x7 cost 4: "a" "b" "c" "d"
* one cost 0
NAME          deepcoal
ROWS
 N  score
 E  root0
 E  d1
 E  u2
 E  d3
 E  u4
 E  d5
 E  u6
 E  d7
 E  u8
 E  d9
 E  u10
 E  d11
 E  u12
 E  d13
 E  u14
 E  d15
 E  u16
COLUMNS
    MARKER    'MARKER'                 'INTORG'
    x0        score     1
    x0        d1        -1
    x0        u2        -1
    x1        score     2
    x1        d3        -1
    x1        u4        -1
    x2        score     2
    x2        d5        -1
    x2        u6        -1
    x3        score     2
    x3        d7        -1
    x3        u8        -1
    x4        score     2
    x4        d9        -1
    x4        u10       -1
    x5        score     4
    x5        d11       -1
    x5        u12       -1
    x6        score     4
    x6        d13       -1
    x6        u14       -1
    x7        score     4
    x7        d15       -1
    x7        u16       -1
    one       score     0
    y0        score     0
    y0        d1        1
    y1        score     0
    y1        d3        1
    y2        score     0
    y2        d5        1
    y3        score     0
    y3        d7        1
    y4        score     0
    y4        u4        1
    y4        d9        1
    y5        score     0
    y5        u2        1
    y5        d9        1
    y6        score     0
    y6        u6        1
    y6        d11       1
    y7        score     0
    y7        u8        1
    y7        d13       1
    y8        score     0
    y8        u10       1
    y8        d15       1
    y9        score     0
    y9        root0     1
    y9        u16       1
    y10       score     0
    y10       root0     1
    y10       u2        1
    y10       u14       1
    y11       score     0
    y11       root0     1
    y11       u4        1
    y11       u12       1
    MARKER    'MARKER'                 'INTEND'
RHS
    RHS       root0     1
BOUNDS
 UP BOUND     x0        1
 UP BOUND     x1        1
 UP BOUND     x2        1
 UP BOUND     x3        1
 UP BOUND     x4        1
 UP BOUND     x5        1
 UP BOUND     x6        1
 UP BOUND     x7        1
 FX BOUND     one       1
 UP BOUND     y0        1
 UP BOUND     y1        1
 UP BOUND     y2        1
 UP BOUND     y3        1
 UP BOUND     y4        1
 UP BOUND     y5        1
 UP BOUND     y6        1
 UP BOUND     y7        1
 UP BOUND     y8        1
 UP BOUND     y9        1
 UP BOUND     y10       1
 UP BOUND     y11       1
ENDATA
