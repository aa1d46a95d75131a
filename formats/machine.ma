#INITIALS
up
#GOALS
down
#TRANSITIONS
up ! 10
* worn 0.5
worn patch 3
* up 0.75
* down 0.25
worn overhaul 8
* up 0.9
* down 0.1
down !
* up 2
