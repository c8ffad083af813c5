# Lee and Yu's QML for the classic SDPD model with fixed effects.
_target_: simstudy.models.sdpd.estimators.qml
bias_correction: true
per_unit: false
implied: false
