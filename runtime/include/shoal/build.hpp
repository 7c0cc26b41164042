#pragma once

#include <shoal/builds.capnp.h>

#include <shoal/local_work.hpp>
#include <string>
#include <vector>

namespace shoal {

/// Makes a version's files with no cluster, for a push to take with `from`. After a failure, a folder that it
/// made is gone.
Result<Message<wire::FinishedBuild>> build_version(const Message<wire::BuildRequest>& request,
                                                   const LocalWork& work = {});

// A build that many tasks make together, as the Spark job does. Each step takes the same request, with its
// own files. A task may be repeated or killed: only the attempts that finish_build() is given count.

/// Checks the place and the options. It reads no files.
Result<Message<wire::BegunBuild>> begin_build(const Message<wire::BuildRequest>& request);

/// For a compressed build, from the records of its first partitions.
Result<Message<wire::DictionaryAttempt>> build_dictionary(const Message<wire::BuildRequest>& request,
                                                          const LocalWork& work = {});

/// `range` is "FIRST-END": the partitions that the files have all the records of, of which END is not one.
/// `dictionary` is an attempt of build_dictionary(), or is empty for a build that is not compressed.
Result<Message<wire::PartAttempt>> build_part(const Message<wire::BuildRequest>& request,
                                              const std::string& range, const std::string& dictionary,
                                              const LocalWork& work = {});

/// Makes the build of one attempt for each range. Only the request's folder and credentials are used.
Result<Message<wire::FinishedBuild>> finish_build(const Message<wire::BuildRequest>& request,
                                                  const std::vector<std::string>& attempts);

}  // namespace shoal
