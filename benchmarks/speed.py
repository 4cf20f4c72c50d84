"""An iteration, the peers, start-up and growth with the data, in one run."""

import iteration
import peers
import scale

if __name__ == "__main__":
    for benchmark in (iteration, peers, scale):
        benchmark.main()
