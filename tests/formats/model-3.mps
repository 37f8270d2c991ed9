* deepcoal model, format 3. Keep this header: deepcoal reads it back.
* A variable x is 1 if the cluster named below hangs from an edge in no cycle,
* c if it is that of a hybrid, and s if it hangs from one side of a cycle.
* A variable h counts the hybrids above a species: the row h0 = 0 bars them.
* The score is the sum of the costs, over the scale.
* The objective is the score times the factor.
* Add rows of your own freely.
* set version 0.3.0
* set criterion quarnets
* set formulation flow
* set hybrids 1
* set penalty 3.0
* set root outgroup
* set scale 2000000
* set factor 2000000
* set genes 0
* set rooted false
* species: "A" "C" "H" "Out"
* h0 is "A"
* h1 is "C"
* h2 is "H"
* h3 is "Out"
* s0 cost 0: "C"
* s1 cost 0: "A"
* x2 cost 0: "A" "C"
* s3 cost 0: "H"
* s4 cost 0: "A"
* x5 cost 0: "A" "H"
* s6 cost 0: "H"
* s7 cost 0: "C"
* x8 cost 0: "C" "H"
* s9 cost 0: "C" "H"
* s10 cost 0: "A" "H"
* s11 cost 0: "A" "C"
* x12 cost 0: "A" "C" "H"
* y2 cost 27649148
* y5 cost 15924739
* y8 cost 26677916
* y10 cost 59355832
* y12 cost 37849478
* y13 cost 59355832
* y14 cost 37849478
* y15 cost 26677916
* y16 cost 15924739
* y17 cost 27649148
* c18 cost 0: "A"
* c19 cost 0: "C"
* c20 cost 0: "H"
* c21 cost 37849478: "A"
* c22 cost 59355832: "C"
* c23 cost 0: "H"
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
 E  d17
 E  u18
 E  d19
 E  u20
 E  d21
 E  u22
 E  d23
 E  u24
 E  d25
 E  u26
 L  cycles
 E  a28
 E  a29
 E  a30
 E  a31
COLUMNS
    MARKER    'MARKER'                 'INTORG'
    s0        score     0
    s0        d1        -1
    s0        u2        -1
    s1        score     0
    s1        d3        -1
    s1        u4        -1
    x2        score     0
    x2        d5        -1
    x2        u6        -1
    s3        score     0
    s3        d7        -1
    s3        u8        -1
    s4        score     0
    s4        d9        -1
    s4        u10       -1
    x5        score     0
    x5        d11       -1
    x5        u12       -1
    s6        score     0
    s6        d13       -1
    s6        u14       -1
    s7        score     0
    s7        d15       -1
    s7        u16       -1
    x8        score     0
    x8        d17       -1
    x8        u18       -1
    s9        score     0
    s9        d19       -1
    s9        u20       -1
    s10       score     0
    s10       d21       -1
    s10       u22       -1
    s11       score     0
    s11       d23       -1
    s11       u24       -1
    x12       score     0
    x12       d25       -1
    x12       u26       -1
    y0        score     0
    y0        d1        1
    y1        score     0
    y1        d3        1
    y2        score     27649148
    y2        d5        1
    y3        score     0
    y3        d7        1
    y4        score     0
    y4        d9        1
    y5        score     15924739
    y5        d11       1
    y6        score     0
    y6        d13       1
    y7        score     0
    y7        d15       1
    y8        score     26677916
    y8        d17       1
    y9        score     0
    y9        u8        1
    y9        d19       1
    y10       score     59355832
    y10       u2        1
    y10       d19       1
    y11       score     0
    y11       u14       1
    y11       d21       1
    y12       score     37849478
    y12       u4        1
    y12       d21       1
    y13       score     59355832
    y13       u16       1
    y13       d23       1
    y14       score     37849478
    y14       u10       1
    y14       d23       1
    y15       score     26677916
    y15       u18       1
    y15       d25       1
    y16       score     15924739
    y16       u12       1
    y16       d25       1
    y17       score     27649148
    y17       u6        1
    y17       d25       1
    c18       score     0
    c18       u20       1
    c18       d25       1
    c18       cycles    1
    c18       a28       1
    c19       score     0
    c19       u22       1
    c19       d25       1
    c19       cycles    1
    c19       a29       1
    c20       score     0
    c20       u24       1
    c20       d25       1
    c20       cycles    1
    c20       a30       1
    c21       score     37849478
    c21       u2        1
    c21       u8        1
    c21       d25       1
    c21       cycles    1
    c21       a28       1
    c22       score     59355832
    c22       u4        1
    c22       u14       1
    c22       d25       1
    c22       cycles    1
    c22       a29       1
    c23       score     0
    c23       u10       1
    c23       u16       1
    c23       d25       1
    c23       cycles    1
    c23       a30       1
    y24       score     0
    y24       root0     1
    y24       u26       1
    one       score     0
    h0        score     0
    h0        a28       -1
    h1        score     0
    h1        a29       -1
    h2        score     0
    h2        a30       -1
    h3        score     0
    h3        a31       -1
    MARKER    'MARKER'                 'INTEND'
RHS
    RHS       root0     1
    RHS       cycles    1
BOUNDS
 UP BOUND     s0        1
 UP BOUND     s1        1
 UP BOUND     x2        1
 UP BOUND     s3        1
 UP BOUND     s4        1
 UP BOUND     x5        1
 UP BOUND     s6        1
 UP BOUND     s7        1
 UP BOUND     x8        1
 UP BOUND     s9        1
 UP BOUND     s10       1
 UP BOUND     s11       1
 UP BOUND     x12       1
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
 UP BOUND     y12       1
 UP BOUND     y13       1
 UP BOUND     y14       1
 UP BOUND     y15       1
 UP BOUND     y16       1
 UP BOUND     y17       1
 UP BOUND     c18       1
 UP BOUND     c19       1
 UP BOUND     c20       1
 UP BOUND     c21       1
 UP BOUND     c22       1
 UP BOUND     c23       1
 UP BOUND     y24       1
 FX BOUND     one       1
 UP BOUND     h0        1
 UP BOUND     h1        1
 UP BOUND     h2        1
 UP BOUND     h3        1
ENDATA
