"""The limited memory bundle method (LMBM) of Haarala, Miettinen and Mäkelä, for any nonsmooth function."""
