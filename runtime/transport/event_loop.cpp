#include "runtime/transport/event_loop.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/steady_timer.hpp>
#include <future>
#include <thread>

#include <shoal/errors.hpp>
#include "runtime/transport/loop_lender.hpp"
#include "runtime/transport/stream.hpp"

namespace shoal {
namespace {

namespace asio = boost::asio;
using boost::system::error_code;

constexpr auto gathering_max = std::chrono::microseconds(500);
constexpr auto sweep_interval = std::chrono::seconds(1);

thread_local EventLoop::Gathering* gathering = nullptr;

}  // namespace

struct EventLoop::State : StreamShop {
  template <class Job>
  void post(Job job) {
    asio::post(context, std::move(job));
    if (!context.get_executor().running_in_this_thread()) lender.notice_post();
  }

  asio::executor_work_guard<IoExecutor> work = asio::make_work_guard(context);
  StreamGroup dialled{.is_dialled = true};
  LoopLender lender{context};
  std::thread thread;
};

namespace {

/// Runs a job on a loop, and waits for it.
void run_and_wait(EventLoop& loop, const std::function<void()>& job) {
  const auto done = std::make_shared<std::promise<void>>();
  const std::future<void> future = done->get_future();
  loop.dispatch([done, &job] {
    job();
    done->set_value();
  });
  future.wait();
}

/// One loop's share of a listener's connections. Only for that loop, unless it says otherwise.
class Intake : public std::enable_shared_from_this<Intake> {
 public:
  Intake(Listener::Share share, ListenTerms terms, const Listener::Manners& manners)
      : loop_(*share.loop),
        make_handler_(std::move(share.accept)),
        terms_(std::move(terms)),
        asks_for_certificates_(manners.asks_for_certificates),
        sweep_(loop_.state().context) {
    accepted_.needs_tls = manners.needs_tls;
    if (manners.memory) {
      accepted_.input_pool = manners.memory->input();
      accepted_.output_pool = manners.memory->replies();
    }
  }

  /// Safe across threads.
  std::size_t connections() const { return accepted_.count; }

  /// On the listener's loop. It owns the descriptor from here on.
  void hand_over(Tcp protocol, int descriptor) {
    ++accepted_.count;
    loop_.dispatch(
        [self = shared_from_this(), protocol, descriptor] { self->take_in(protocol, descriptor); });
  }

  /// On no loop, once nothing more is handed over.
  void close() {
    run_and_wait(loop_, [this] {
      sweep_.cancel();
      accepted_.close_all("the node is stopping");
      make_handler_ = nullptr;
    });
  }

 private:
  void take_in(Tcp protocol, int descriptor) {
    TcpSocket socket(loop_.state().context);
    error_code failure;
    socket.assign(protocol, descriptor, failure);
    if (failure) {
      --accepted_.count;
      ::close(descriptor);
      return;
    }
    auto tls = terms_.tls ? TlsSession::accept(*terms_.tls, asks_for_certificates_) : nullptr;
    const auto stream = std::make_shared<TcpStream>(loop_.state(), accepted_, std::move(tls));
    stream->attach(make_handler_(stream));
    stream->adopt(std::move(socket));
    if (!std::exchange(is_sweeping_, true)) sweep_later();
  }

  void sweep_later() {
    sweep_.expires_after(sweep_interval);
    sweep_.async_wait([this, self = shared_from_this()](error_code) {
      const auto now = TcpStream::Clock::now();
      for (const auto& stream : std::vector(accepted_.streams.begin(), accepted_.streams.end()))
        stream->sweep(now, terms_.idle_max);
      is_sweeping_ = !accepted_.streams.empty();
      if (is_sweeping_) sweep_later();
    });
  }

  EventLoop& loop_;
  Listener::Accept make_handler_;
  ListenTerms terms_;
  bool asks_for_certificates_;
  StreamGroup accepted_;
  asio::steady_timer sweep_;
  bool is_sweeping_ = false;
};

using Intakes = std::vector<std::shared_ptr<Intake>>;

class Acceptor : public std::enable_shared_from_this<Acceptor> {
 public:
  Acceptor(StreamShop& shop, ListenTerms terms)
      : terms_(std::move(terms)), socket_(shop.context), pause_(shop.context) {}

  Result<Address> bind(const Tcp::endpoint& endpoint, Address address) {
    error_code failure;
    protocol_ = endpoint.protocol();
    socket_.open(protocol_, failure);
    if (!failure) fcntl(socket_.native_handle(), F_SETFD, FD_CLOEXEC);
    if (!failure) socket_.set_option(asio::socket_base::reuse_address(true), failure);
    if (!failure) socket_.bind(endpoint, failure);
    if (!failure) socket_.listen(asio::socket_base::max_listen_connections, failure);
    if (!failure) address.port = socket_.local_endpoint(failure).port();
    if (failure)
      return make_error(ErrorCode::failed, "cannot listen on {}: {}", address.text(), failure.message());
    return address;
  }

  void start(const std::vector<Listener::Share>& shares, Listener::Manners manners) {
    manners_ = std::move(manners);
    for (const Listener::Share& share : shares)
      intakes_.push_back(std::make_shared<Intake>(share, terms_, manners_));
    accept();
  }

  /// Gives the intakes, which are yet to be closed.
  Intakes close() {
    error_code ignored;
    socket_.close(ignored);
    pause_.cancel();
    return std::exchange(intakes_, {});
  }

 private:
  void accept() {
    socket_.async_accept([this, self = shared_from_this()](error_code failure, TcpSocket socket) {
      if (!socket_.is_open()) return;
      if (!failure) assign(std::move(socket));
      if (!failure) return accept();
      // Out of descriptors, most likely. Trying again at once would spin.
      pause_.expires_after(std::chrono::milliseconds(50));
      pause_.async_wait([self](error_code) { self->accept(); });
    });
  }

  void assign(TcpSocket socket) {
    error_code failure;
    std::size_t connections = 0;
    for (const auto& intake : intakes_) connections += intake->connections();
    if (connections >= terms_.connections_max) {
      if (!terms_.tls) socket.write_some(asio::buffer(manners_.is_full), failure);
      return;
    }
    const int descriptor = socket.release(failure);
    if (!failure) choose_intake().hand_over(protocol_, descriptor);
  }

  Intake& choose_intake() const {
    if (intakes_.front()->connections() < manners_.head_start) return *intakes_.front();
    return **std::ranges::min_element(intakes_, {}, &Intake::connections);
  }

  ListenTerms terms_;
  Listener::Manners manners_;
  Intakes intakes_;
  Tcp protocol_ = Tcp::v4();
  asio::basic_socket_acceptor<Tcp, IoExecutor> socket_;
  asio::steady_timer pause_;
};

class BoundListener final : public Listener {
 public:
  BoundListener(EventLoop& loop, std::shared_ptr<Acceptor> acceptor, Address address)
      : loop_(loop), acceptor_(std::move(acceptor)), address_(std::move(address)) {}

  ~BoundListener() override {
    Intakes intakes;
    run_and_wait(loop_, [&] { intakes = std::exchange(acceptor_, nullptr)->close(); });
    for (const auto& intake : intakes) intake->close();
  }

  Address address() const override { return address_; }

  void start(std::vector<Share> shares, Manners manners) override {
    loop_.post([acceptor = acceptor_, shares = std::move(shares), manners = std::move(manners)] {
      acceptor->start(shares, manners);
    });
  }

 private:
  EventLoop& loop_;
  std::shared_ptr<Acceptor> acceptor_;
  Address address_;
};

}  // namespace

EventLoop::EventLoop(const EventLoop* sibling) : state_(std::make_unique<State>()) {
  state_->input_limit = sibling != nullptr ? sibling->state_->input_limit : std::make_shared<InputLimit>();
  state_->thread = std::thread([this] {
    pthread_setname_np(pthread_self(), "shoal-io");
    state_->lender.run();
  });
}

EventLoop::~EventLoop() {
  post([this] {
    while (!state_->dialled.streams.empty()) state_->dialled.close_all("this process is stopping");
    state_->work.reset();
  });
  state_->thread.join();
}

void EventLoop::post(std::function<void()> job) {
  if (gathering == nullptr || &gathering->loop_ != this) return state_->post(std::move(job));
  gathering->jobs_.push_back(std::move(job));
  if (std::chrono::steady_clock::now() > gathering->since_ + gathering_max) gathering->pass_on();
}

EventLoop::Gathering::Gathering(EventLoop& loop) : loop_(loop) {
  gathering = this;
}

EventLoop::Gathering::~Gathering() {
  gathering = nullptr;
  pass_on();
}

void EventLoop::Gathering::pass_on() {
  since_ = std::chrono::steady_clock::now();
  if (jobs_.empty()) return;
  loop_.state_->post([jobs = std::exchange(jobs_, {})] {
    for (const auto& job : jobs) job();
  });
}

void EventLoop::dispatch(std::function<void()> job) {
  is_this_thread() ? job() : post(std::move(job));
}

bool EventLoop::is_this_thread() const {
  return state_->context.get_executor().running_in_this_thread();
}

LoopLender& EventLoop::lender() {
  return state_->lender;
}

std::shared_ptr<Connection> EventLoop::connect(const Address& address,
                                               std::shared_ptr<Connection::Handler> handler,
                                               const TlsContext* tls) {
  auto stream = std::make_shared<TcpStream>(
      *state_, state_->dialled, tls != nullptr ? TlsSession::connect(*tls, address.host) : nullptr);
  ++state_->dialled.count;
  stream->attach(std::move(handler));
  stream->dial(address);
  return stream;
}

Result<std::unique_ptr<Listener>> EventLoop::listen(const Address& address, ListenTerms terms) {
  const std::string name = terms.bind.empty() ? address.host : terms.bind;
  error_code failure;
  auto host = asio::ip::make_address(name == "localhost" ? "127.0.0.1" : name, failure);
  if (!terms.tls && (failure || !host.is_loopback())) {
    return invalid(
        "{} is not a loopback address, and a node listens on another only with TLS and tokens.\nAdd tls = "
        "\"tls\" to the configuration, and run `CreateCertificates`.",
        terms.bind.empty() ? address.text() : name);
  }
  if (failure) {
    const auto found = Tcp::resolver(state_->context).resolve(name, "0", failure);
    if (failure) return invalid("cannot find the host {}: {}", name, failure.message());
    host = found.begin()->endpoint().address();
  }
  const auto acceptor = std::make_shared<Acceptor>(*state_, std::move(terms));
  SHOAL_LET(bound, acceptor->bind({host, address.port}, address));
  return std::unique_ptr<Listener>(std::make_unique<BoundListener>(*this, acceptor, bound));
}

}  // namespace shoal
