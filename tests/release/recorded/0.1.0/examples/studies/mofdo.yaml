# MOFDO against its rivals on ZDT, on the multimodal problems of CEC 2019 and on the welded beam.
# A MOFDO bee's turn takes up to three generations here, so the budget is in evaluations.
problems: [zdt1, zdt2, zdt3, zdt4, zdt6, mmf1, mmf2, mmf3, mmf4, mmf5, mmf6, mmf7, mmf8, mmf9, mmf10, mmf11, mmf12, welded_beam]
algorithms: [mofdo, mopso, nsga3, moda]
population: 100
stop: {evaluations: 50000}
seeds: 30
indicators: [igd, igd_root_of_squares, igdx]
