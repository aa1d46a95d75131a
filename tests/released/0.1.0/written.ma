#INITIALS
s0
#GOALS
s3
#TRANSITIONS
s0 !
* s1 12
s1 !
* s0 2
* s2 6
s2 !
* s1 2
* s3 2
s3 !
* s2 2
