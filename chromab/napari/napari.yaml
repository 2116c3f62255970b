name: chromab
display_name: chromab
contributions:
  commands:
    - id: chromab.align
      title: Align channels
      python_name: chromab.napari._align:AlignChannels
    - id: chromab.correct
      title: Correct a photograph
      python_name: chromab.napari._correct:CorrectPhotograph
    - id: chromab.defringe
      title: Defringe
      python_name: chromab.napari._defringe:Defringe
  widgets:
    - command: chromab.defringe
      display_name: Defringe
    - command: chromab.align
      display_name: Align channels
    - command: chromab.correct
      display_name: Correct a photograph
