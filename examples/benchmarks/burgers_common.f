C     THE SAME ROUTINE, WITH ITS SETTINGS, WORK SPACE AND A COUNTER IN COMMON.
      SUBROUTINE BURG(N, U, UL, UR)
      IMPLICIT DOUBLE PRECISION (A-H, O-Z)
      DIMENSION U(N)
      COMMON /SET/ DX, DT, VISC
      COMMON /WRK/ OLD(32), NSTEP
      D = VISC*DT/DX**2
      A = DT/(2*DX)
      U(1) = UL
      U(N) = UR
      DO 10 I = 1, N
         OLD(I) = U(I)
   10 CONTINUE
      DO 20 I = 2, N-1
         U(I) = OLD(I) + (D*((OLD(I+1) - OLD(I)) - (OLD(I) - OLD(I-1)))
     &        - A*OLD(I)*(OLD(I+1) - OLD(I-1)))
   20 CONTINUE
      NSTEP = NSTEP + 1
      END
