      subroutine solve(f, g, unused, n, y, t)
      implicit double precision (a-h, o-z)
      external f, g, unused
      parameter (m = 3)
      dimension y(n), s(2, n), work(m), e(4)
      character*3 word
      common /state/ k, a(0:m), word, b
      common z, i
      equivalence (a(2), e(1))
      call inner(f, g, n, y, t)
      call supply(n, s, work, y(2), 1.5, t + 1)
      call ragged(work)
      call ragged(s)
      call clash(k)
      if (weigh(t, k) .gt. 0) call clash(t)
      return
      entry re_start(t, n)
      t = n
      end

      subroutine inner(f, g, n, y, t)
      external f, g
      double precision y(n), t, g, d(n + 1), c
      real r
      common /state/ r(2), c(7)
      call f(n, t, y, d)
      t = g(t) + 1
      end

      subroutine jump(x, *)
      return 1
      end

      function area(x)
      area = x
      end

      block data start
      common /my_c/ q, l
      data q /1.0/
      end

      program main
      common /my_c/ v(2)
      call jump(v(1), *10)
   10 continue
      end

c     Each solver hands its Jacobian to a preparer that is an argument.
      subroutine dense(jac)
      external jac, prepd
      call stepit(jac, prepd)
      end

      subroutine sparse(jac)
      external jac, preps
      call stepit(jac, preps)
      end

      subroutine stepit(jac, prep)
      external jac, prep
      call prep(jac)
      end

      subroutine prepd(jac)
      dimension p(3, 3)
      call jac(p)
      end

      subroutine preps(jac)
      call jac(k,
     &         2)
      end
