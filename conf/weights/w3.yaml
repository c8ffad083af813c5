_target_: simstudy.models.sdpd.w3
p: 100
