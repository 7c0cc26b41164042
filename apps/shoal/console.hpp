#pragma once

#include <cstdint>
#include <shoal/operations.hpp>
#include <shoal/result.hpp>
#include <string>
#include <string_view>
#include <vector>

namespace shoal {

/// Adds to standard output, which is buffered.
void print(std::string_view text);
/// False once standard output cannot be written, as when `head` has had enough.
bool flush_output();
/// Why it could not, unless the reader simply left.
Result<> output_status();

/// "shoal: MESSAGE" on standard error, with later lines indented. Safe across threads.
void tell(std::string_view message);
/// The same, for what the library or a node says: the options and operations that it names become flags and
/// commands.
void tell_notice(std::string_view message);

/// Replaces the status line, if standard error is a terminal. `total` is 0 when it is not known. Safe across
/// threads.
void show_progress(std::string_view stage, std::uint64_t done, std::uint64_t total, std::string_view detail);
void clear_progress();

/// Shows a job's progress and notices. Ctrl-C ends the process, as usual.
JobObserver show_job();
/// The same, but from now on the first Ctrl-C or SIGTERM cancels the job. A second ends the process.
JobObserver show_cancellable_job();
bool was_interrupted();

/// Prints a reply as one line of JSON.
void print_reply(capnp::DynamicStruct::Reader reply);

/// Asks a question on the terminal. Fails if there is none, or the answer is not yes.
Result<> confirm(std::string_view question);

using Table = std::vector<std::vector<std::string>>;
/// In aligned columns.
std::string format_table(const Table& rows);

/// "1 record", "32,527 records"
std::string count_of(std::uint64_t count, std::string_view noun);

}  // namespace shoal
