// Client::push(), and the calls of <shoal/arrow.hpp> that take rows into stores. Each makes a request of its
// few options.

#include <shoal/arrow.hpp>
#include <shoal/errors.hpp>

#include "runtime/client/pushes/push_job.hpp"
#include "runtime/client/pushes/record_load.hpp"
#include "runtime/client/pushes/standalone_build.hpp"
#include "storage/arrow/arrow_source.hpp"

namespace shoal {
namespace {

wire::KeyOptions::OnDuplicate on_duplicate_of(PushOptions::OnDuplicate choice) {
  switch (choice) {
    case PushOptions::OnDuplicate::first:
      return wire::KeyOptions::OnDuplicate::FIRST;
    case PushOptions::OnDuplicate::last:
      return wire::KeyOptions::OnDuplicate::LAST;
    case PushOptions::OnDuplicate::refuse:
      break;
  }
  return wire::KeyOptions::OnDuplicate::REFUSE;
}

/// `out` is a Push or a BuildRequest.
template <class Builder>
void write_push_options(Builder out, const PushOptions& options) {
  out.getKeys().setKey(options.key);
  out.getKeys().setOnDuplicate(on_duplicate_of(options.on_duplicate));
  out.getReading().setFormat(options.format);
  out.getReading().setColumns(options.columns);
  out.getBuilding().setSearchable(options.searchable);
  if (options.compress) out.getBuilding().setCompress(wire::VersionOptions::Compression::ZSTD);
}

Result<std::uint64_t> push_with_options(FileJob& job, std::string_view store, const PushOptions& options) {
  const auto request = Message<wire::Push>::build([&](wire::Push::Builder out) {
    out.setStore(std::string(store));
    write_push_options(out, options);
    out.setSwap(options.swap);
    out.setForce(options.force);
    auto forms = out.initForms(options.forms.size());
    for (unsigned index = 0; index < forms.size(); ++index) forms.set(index, options.forms[index]);
    out.setHybrid(options.hybrid);
    out.setAsOf(options.as_of);
    out.setKeepWrites(options.keep_writes);
  });
  SHOAL_LET(pushed, run_push(job, *request, {}));
  return pushed->getVersion();
}

}  // namespace

Result<std::uint64_t> Client::push(std::string_view store, const std::vector<std::string>& files,
                                   const PushOptions& options) const {
  FileJob job{.steps = steps_with(*this), .paths = files};
  return push_with_options(job, store, options);
}

Result<std::uint64_t> push_arrow(const Client& client, std::string_view store, ArrowArrayStream& rows,
                                 const PushOptions& options) {
  SHOAL_LET(batches, import_stream(rows, "the stream"));
  FileJob job{.steps = steps_with(client), .batches = std::move(batches)};
  return push_with_options(job, store, options);
}

Result<std::uint64_t> build_arrow(const std::string& destination, ArrowArrayStream& rows,
                                  const PushOptions& options) {
  SHOAL_LET(batches, import_stream(rows, "the stream"));
  FileJob job{.batches = std::move(batches)};
  const auto request = Message<wire::BuildRequest>::build([&](wire::BuildRequest::Builder out) {
    out.setFolder(destination);
    write_push_options(out, options);
  });
  SHOAL_LET(built, run_standalone_build(job, *request));
  return built->getRecords();
}

Result<std::uint64_t> load_arrow(const Client& client, std::string_view store, ArrowArrayStream& rows,
                                 const std::string& key) {
  SHOAL_LET(batches, import_stream(rows, "the stream"));
  FileJob job{.steps = steps_with(client), .batches = std::move(batches)};
  const auto request = Message<wire::Load>::build([&](wire::Load::Builder out) {
    out.setStore(std::string(store));
    out.getKeys().setKey(key);
  });
  SHOAL_LET(loaded, run_load(job, *request));
  return loaded->getRecords();
}

}  // namespace shoal
