// Carrying halos to ranks on other machines.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace gaptooth {

// Each call of `carry` completes the next round. It is given the addresses of MPI_Start and
// MPI_Test, so it suits any MPI. A broken link is not waited for, and is entered in the logbook.
class Courier {
public:
    // A TCP connection to another rank. Each parcel starts with the number of its exchange.
    struct Link {
        int socket, rank;
        int64_t *out, *back;
        size_t out_bytes, back_bytes;
    };

    // Either links, or the addresses of persistent MPI requests.
    struct Round {
        std::vector<Link> links;
        std::vector<uintptr_t> requests;
    };

    // In memory that a rank shares with its worker, since it takes over when the worker stops.
    struct Logbook {
        int64_t done;    // rounds
        int64_t midway;  // whether the links are in the middle of a round
        int64_t lost;    // a rank whose link has broken, or -1
    };

    Courier(uintptr_t start, uintptr_t test, std::vector<Round> rounds, Logbook *logbook);

    // A forked worker may not call MPI. It gives a `line` to its rank, and others give -1.
    void carry(int line, volatile int64_t &pulse);

    // Makes the MPI calls that are asked for on the `line`, until one of the `others` can be read
    // or the worker falls silent. False if it has gone.
    bool serve(int line, const std::vector<int> &others);

private:
    const Round &next() const { return rounds_[logbook_->done % rounds_.size()]; }
    void by_links(volatile int64_t &pulse);
    void by_mpi();
    void hang_up(const Link &link);

    int (*start_)(uintptr_t request);
    int (*test_)(uintptr_t request, int *is_done, void *status);
    std::vector<Round> rounds_;
    Logbook *logbook_;
};

// Those by which another machine might reach this one.
std::vector<std::string> addresses();

}  // namespace gaptooth
