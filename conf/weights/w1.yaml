_target_: simstudy.models.sdpd.w1
p: 100
