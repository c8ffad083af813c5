_target_: simstudy.models.sdpd.w2
p: 100
